"""The late field: all that arrives after the image sources, as energy over time and direction.

Sound runs in chains of mirror bounces from one diffuse bounce to the next. The chains between the
patches of the surfaces are traced once (`transport`). Several times a second, energy is sent from
the listener through them (`field`), and each source gathers from the result with chains of its own
(`senders`). That is its response at the listener, by reciprocity. A few reverberators are then
tuned to the responses (`reverberators`), and each source gets delayed sends into them (`fitting`).
"""
