"""Market inputs for the 40 DAX shares on 31 December 2024, and the study of four trees on them."""
