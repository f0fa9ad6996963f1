"""What each column of a grid holds, and in which unit and sign."""
