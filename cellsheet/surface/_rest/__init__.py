"""The rest state: each face's lengths, curvature and axes, and the springs' measured sizes."""
