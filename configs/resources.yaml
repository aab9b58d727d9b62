# Time and peak memory of the paper's seven selectors: 18 cases, each in a fresh single-threaded process.
name: resources
families:
  - {kind: normalized-congestion, latency: [affine, quadratic], players: [3, 5, 8]}
games: 1
logging: [balanced]
noise: [homoscedastic]
n: [80000, 320000, 1280000]
repetitions: 1
seeds: [paper]
sampler: draws
method: {ranks: [1, 2, 3], alpha: 0.5, tau: 0.002, epsilon: 0.12, delta: 0.05}
selectors: [ID-Mean, ID-Max, Target-Point, Target-IPS, IPS-EB, SIRV-H, SIRV-EB]
isolate: true
