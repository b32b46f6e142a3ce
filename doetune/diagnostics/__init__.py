"""What a result says about itself, as a code and its figures. The words for each code are here and nowhere else."""
