"""Where along a control a goal is met: the machinery behind `sweep.threshold`."""
