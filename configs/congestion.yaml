# Weighted congestion games on two resources: 6,144 configurations.
name: congestion
families:
  - {kind: congestion, latency: [affine, quadratic], players: 3}
games: 256
logging: [balanced, moderate, thin]
noise: [homoscedastic]
n: [80000, 320000]
repetitions: 2
seeds: [paper]
sampler: draws
method: {ranks: [1, 2, 3], alpha: 0.5, tau: 0.002, epsilon: 0.12, delta: 0.05}
