"""What a model may need. A script keeps only the `has_` branches that its own model takes.

Leaving one out proves nothing false: its functions cannot be read, and its claims are not made.
"""

has_switches = True  # Max, Min, Abs, or any of the next
has_jumps = True  # Piecewise, sign or Heaviside, which need a proof of continuity
has_guards = True  # switches that a region may avoid, which only `sector` proves
has_expansion = True  # products or smooth functions, and no uncertain parameter
has_limits = True  # constraints or guards
has_memory = True  # delayed, sampled or stepped, which only `sector` proves
has_steps = True  # discrete time, likewise
has_no_input = True
has_pi = True
has_atan2 = True
has_constraints = True
has_requirements = True  # traced code that was not followed everywhere
has_left_out = True
has_inner = True
has_uncertain = True
has_input_limits = True
has_roots = True  # an equilibrium with no closed form
has_guess = True  # an equilibrium other than the one written
has_residual = True  # a constant of rounding size may have to be removed
