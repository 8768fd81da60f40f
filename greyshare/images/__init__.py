"""Pictures to grey levels and back, and runs to sheets."""
