"""From YAML to a typed `Config`. `loading.py` finds and reads it, by the `schema.py`. `settings.py` declares each setting."""
