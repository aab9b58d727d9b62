"""Tables, figures and the page, from stored results and nothing else."""
