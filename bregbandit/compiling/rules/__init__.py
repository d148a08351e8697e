"""What each operation of Python means for each kind of value."""
