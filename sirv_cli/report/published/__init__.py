"""The paper's published figures beside ours. They are the comparison column and feed nothing else."""
