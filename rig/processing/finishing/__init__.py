"""From a picture of the bed to a cover: its outline, marks, gilt and spine."""
