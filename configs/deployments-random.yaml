# Not in the paper: `recommend` on random games, many of which have no pure equilibrium. 288 configurations.
name: deployments-random
families:
  - {kind: random, players: 2, actions: 10}
  - {kind: random, players: 3, actions: 4}
games: 48
logging: [balanced]
noise: [bernoulli]
n: [5000, 20000, 80000]
selectors: [SIRV-Pooled]
recommend: {max_gap: 0.05}
