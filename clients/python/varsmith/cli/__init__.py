"""The `varsmith` command. Its flags, exit codes and file formats are public; these modules are internal."""
