"""The parts, the likelihood and the simulator of cascades."""
