# Not in the paper: the factorial study's games with payoffs of 0 or 1. 46,080 configurations.
name: bernoulli
families:
  - {kind: polynomial, order: 1}
  - {kind: polynomial, order: [2, 3], h: [0.04, 0.12]}
games: 512
logging: [balanced, moderate, thin]
noise: [bernoulli]
n: [20000, 80000, 320000]
repetitions: 2
seeds: [paper]
sampler: draws
method: {ranks: [1, 2, 3], alpha: 0.5, tau: 0.002, epsilon: 0.12, delta: 0.05}
