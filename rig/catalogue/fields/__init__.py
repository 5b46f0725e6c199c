"""From the lines of a cover to its title, authors and imprint."""
