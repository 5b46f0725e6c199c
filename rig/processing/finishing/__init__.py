"""From pictures of the book to a cover: its photograph, marks, gilt and spine."""
