# Not in the paper: how often the intervals of --bootstrap hold. 900 configurations.
# The smallest logs leave many cells unseen, and the last family's wins are rare events.
name: bootstrap
families:
  - {kind: tournament, agents: 6}
  - {kind: random, actions: 4}
  - {kind: random, actions: 4, high: 0.02}
games: 100
logging: [balanced]
noise: [bernoulli]
n: [20, 150, 3000]
selectors: [SIRV-Pooled]
recommend: {max_gap: 0.05, bootstrap: true}
