simulator: dice:play    # the function play in dice.py, beside this file
actions: {die: [red, green, blue, white, plain]}
players: {die: 2}       # two interchangeable players
payoff_range: [0, 1]
constant_sum: 1
