# The scaling study's five-player logs at n = 320,000 under four target scopes: 3,072 decisions.
name: scope
families:
  - {kind: normalized-congestion, latency: [affine, quadratic], players: 5}
games: 64
logging: [balanced, moderate, thin]
noise: [homoscedastic]
n: [320000]
repetitions: 2
seeds: [paper]
sampler: draws
method: {ranks: [1, 2, 3], alpha: 0.5, tau: 0.002, epsilon: 0.12, delta: 0.05}
selectors: [SIRV-EB]
scopes: [common+deviation, local+deviation, common+deployment, local+deployment]
