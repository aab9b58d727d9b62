"""Users' files: logs, logging policies, games, and the text and YAML that they are written in."""
