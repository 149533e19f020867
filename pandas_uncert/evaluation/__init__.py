"""Type A and type B evaluation, and comparison."""
