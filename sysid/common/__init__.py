"""What every other part uses: errors, files, typed documents, signal names, compiling and threads."""
