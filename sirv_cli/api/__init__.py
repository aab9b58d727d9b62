"""The Python functions, which are exported from `sirv_cli` itself.

Each command has a module of its own name, which is the place to start: it shows the command's steps in order.
`arguments.py`, `log_arguments.py` and `reading.py` are the first steps that they share.
"""
