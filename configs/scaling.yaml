# Congestion games with 3, 5 and 8 players: 6,912 configurations.
name: scaling
families:
  - {kind: normalized-congestion, latency: [affine, quadratic], players: [3, 5, 8]}
games: 64
logging: [balanced, moderate, thin]
noise: [homoscedastic]
n: [80000, 320000, 1280000]
repetitions: 2
seeds: [paper]
sampler: draws
method: {ranks: [1, 2, 3], alpha: 0.5, tau: 0.002, epsilon: 0.12, delta: 0.05}
