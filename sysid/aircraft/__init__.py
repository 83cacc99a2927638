"""What describes an aircraft: its file, its model, the table of terms, and handbook estimates."""
