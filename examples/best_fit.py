"""A spectrum scheme of one's own: an active path takes the smallest free block that holds it.

dpim run spectrum-nsfnet --scheme examples/best_fit.py
dpim compare spectrum-nsfnet --schemes ksp-ff,examples/best_fit.py
"""

from collections.abc import Iterator

from dpim_lab import Information, Lightpath, Run, Spectrum, SpectrumScheme


class BestFit(SpectrumScheme):
    # Nodes advertise three sets of slots for each arc, and backups share slots.
    information = Information.DPIM

    def active_lightpaths(self, spectrum: Spectrum) -> Iterator[Lightpath]:
        for path in spectrum.routes():  # the k shortest routes that keep the request's limits
            width = spectrum.width(path)
            blocks = [block for block in spectrum.blocks(spectrum.free(path)) if block.width >= width]
            if blocks:
                smallest = min(blocks, key=lambda block: block.width)
                yield Lightpath(path, Run(smallest.first, width))

    def backup_lightpath(self, spectrum: Spectrum, active: tuple[int, ...]) -> Lightpath | None:
        for path in spectrum.routes(protecting=active):
            # The nodes on the path find the run of slots that shares most.
            if offer := spectrum.offer(path, active):
                return offer.lightpath
        return None
