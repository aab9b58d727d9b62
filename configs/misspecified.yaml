# The factorial study's order-3, h = 0.12 games and logs, with rank 3 withheld: 73,728 configurations.
name: misspecified
families:
  - {kind: polynomial, order: 3, h: 0.12}
games: 2048
logging: [balanced, moderate, thin]
noise: [homoscedastic, heterogeneous]
n: [20000, 80000, 320000]
repetitions: 2
seeds: [paper]
sampler: draws
method: {ranks: [1, 2], alpha: 0.5, tau: 0.002, epsilon: 0.12, delta: 0.05}
