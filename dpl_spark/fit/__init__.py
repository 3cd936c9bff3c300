"""The driver: starts, rounds, repair and the choice of K, written once for every engine."""
