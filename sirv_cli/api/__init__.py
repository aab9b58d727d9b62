"""The functions behind the commands. They are exported from `sirv_cli` itself."""
