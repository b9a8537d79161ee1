"""Files as people save them: text, tables, numbers, YAML and XML, all within limits."""
