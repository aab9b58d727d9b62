# Not in the paper: `recommend` on round robins of ten agents, with wins and losses. 144 configurations.
name: deployments-tournament
families:
  - {kind: tournament, agents: 10}
games: 48
logging: [balanced]
noise: [bernoulli]
n: [5000, 20000, 80000]
selectors: [SIRV-Pooled]
recommend: {max_gap: 0.05}
