"""The Python functions, which are exported from `sirv_cli` itself.

Each command has a module of its own name, which is the place to start: it shows the command's steps in order.
`arguments.py` and `first_steps.py` are what they share.
"""
