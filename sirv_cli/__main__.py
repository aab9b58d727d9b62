import os
import sys

if __name__ == "__main__":
    # `python -m` looks in the current folder first, where a user's signal.py or queue.py would replace Python's own.
    if sys.path[0] == os.getcwd():
        sys.path.append(sys.path.pop(0))
    from sirv_cli.cli import main

    main()
