# Not in the paper: how often the intervals of --bootstrap hold with four clusters. 100 configurations.
name: bootstrap-4-clusters
families:
  - {kind: random, actions: 4}
games: 100
logging: [balanced]
noise: [bernoulli]
n: [12000]
selectors: [SIRV-Pooled]
recommend: {max_gap: 0.05, bootstrap: true, clusters: 4}
