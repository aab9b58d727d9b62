# Not in the paper: `recommend` on the scaling study's eight-player logs. 576 configurations.
name: deployments-scaling
families:
  - {kind: normalized-congestion, latency: [affine, quadratic], players: 8}
games: 32
logging: [balanced, moderate, thin]
n: [80000, 320000, 1280000]
seeds: [paper]
selectors: [SIRV-Pooled]
recommend: {max_gap: 0.01}
