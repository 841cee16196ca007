"""`best-people`: vertical force from one leg's angles, for people and labs that it has not seen."""
