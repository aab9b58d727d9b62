# sirv explore roshambo --log results/roshambo --max-gap 20
simulator: roshambo:play
actions:
  bot: [rockbot, rotatebot, copybot, freqbot2, switchbot, driftbot, randbot, markov5, predbot, boom, phasenbott, iocainebot]
players: {bot: 2}
payoff_range: [-1000, 1000]
constant_sum: 0
