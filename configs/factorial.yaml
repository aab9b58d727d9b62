# The paper's main study: 245,760 configurations of three-player polynomial games.
name: factorial
families:
  - {kind: polynomial, order: 1}
  - {kind: polynomial, order: [2, 3], h: [0.04, 0.12]}
games: 2048
logging: [balanced, moderate, thin, unsupported]
noise: [homoscedastic]
n: [20000, 80000, 320000]
repetitions: 2
seeds: [paper]
sampler: draws
method: {ranks: [1, 2, 3], alpha: 0.5, tau: 0.002, epsilon: 0.12, delta: 0.05}
