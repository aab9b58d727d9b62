# Four methods that read rows, bound the bias or choose their own deployment, beside the paper's.
families: {kind: polynomial, order: 3, h: 0.12}
games: 1000
logging: [moderate, thin]
noise: [homoscedastic, bernoulli]
n: 20000
selectors: [ID-Mean, SIRV-EB, "methods:cross_fitted", "methods:betting", "methods:on_bias", "methods:pessimistic"]
