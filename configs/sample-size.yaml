# Not in the paper: the n at which its "Not met" cells meet the scaling criterion. 11,776 configurations.
# The games are a fresh draw from the scaling family, because the paper's seeds allow only ten values of n.
name: sample-size
families:
  - {kind: normalized-congestion, latency: [affine, quadratic], players: [5, 8]}
games: 64
logging: [moderate, thin]
noise: [homoscedastic]
n: [20e3, 40e3, 80e3, 160e3, 320e3, 640e3, 1.28e6, 2.56e6, 5.12e6, 10.24e6, 20.48e6, 40.96e6, 81.92e6, 163.84e6,
    327.68e6, 655.36e6, 1.31072e9, 2.62144e9, 5.24288e9, 10.48576e9, 20.97152e9, 41.94304e9, 83.88608e9]
repetitions: 1
seeds: [0]
sampler: moments
method: {ranks: [1, 2, 3], alpha: 0.5, tau: 0.002, epsilon: 0.12, delta: 0.05}
selectors: [ID-Mean, SIRV-EB, SIRV-Pooled, SIRV-Gap]
