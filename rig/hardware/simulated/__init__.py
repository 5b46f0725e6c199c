"""A bench with no hardware: controllers behind a real serial port, a rendered book, and faults."""
