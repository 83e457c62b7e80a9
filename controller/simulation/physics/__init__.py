"""The parts of a plant. They share no arithmetic with the guard, or a mistake would cancel out."""
