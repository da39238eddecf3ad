"""From a posterior to decisions. Every answer averages over the stored networks."""
