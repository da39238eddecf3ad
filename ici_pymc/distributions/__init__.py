"""All that imports PyMC.

What users call is in `hsbm`, `si_cascades`, `noisy_records`, `outages`, `build` and `step`.
Building a model, sampling it and turning its trace into a `Posterior` (`to_posterior`) are each
written once, against `protocol`. The folders `cascades` and `outages` fill that in, and `forms`
lists them. Both have:

    variables  the random variables, with their densities and forward draws
    build      the PyMC model that a model file describes
    terms      what the kernels need, read from any PyMC model that has those variables
    moves      the family's compiled sampler, between one point of PyMC and the next
    form       its entry in `forms`
"""
