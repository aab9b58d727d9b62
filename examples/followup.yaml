families:
  - {kind: polynomial, order: 3, h: 0.12}
  - {kind: "mine:Unstructured", spread: [0.1, 0.3]}
games: 1024
logging: [thin, "mine:greedy"]
n: [20000, 80000]
selectors:
  - ID-Mean
  - SIRV-EB
  - "mine:median_risk"
  - "mine:tighter_of_two"
  - {kind: "mine:cautious", weight: [0, 0.5]}
metrics: ["mine:worst_player"]
method:
  fit: [ridge, "mine:shrunk"]
  solver: [welfare, "mine:most_stable"]
  training_share: [0.2, 0.5, 0.8]
