"""Writes the .msh files in this folder with Gmsh: python make.py"""

from pathlib import Path


def plate(gmsh):
    """[0, 2] x [0, 1] with a round end, in overlapping groups, and a node that no cell uses."""
    geo = gmsh.model.geo
    for x, y in [(0, 0), (1, 0), (2, 0), (2, 1), (1, 1), (0, 1), (2, 0.5), (5, 5)]:
        geo.addPoint(x, y, 0, 0.6)
    for start, end in [(1, 2), (2, 3), (4, 5), (5, 6), (6, 1), (2, 5)]:
        geo.addLine(start, end)
    tip = geo.addPoint(2.5, 0.5, 0, 0.6)
    geo.addCircleArc(3, 7, tip)
    geo.addCircleArc(tip, 7, 4)
    geo.addPlaneSurface([geo.addCurveLoop([1, 6, 4, 5])])
    geo.addPlaneSurface([geo.addCurveLoop([2, 7, 8, 3, -6])])
    geo.synchronize()


def group(gmsh, *groups):
    for dim, entities, tag, name in groups:
        gmsh.model.addPhysicalGroup(dim, entities, tag, name)


def block(gmsh):
    gmsh.model.occ.addBox(0, 0, 0, 1, 2, 3)
    gmsh.model.occ.synchronize()
    group(gmsh, (3, [1], 1, "solid"), (2, [6], 2, "top"))
    gmsh.option.setNumber("Mesh.MeshSizeMin", 3)


def main():
    import gmsh

    facets = [
        (1, [5], 1, "left"),
        (1, [1, 2], 2, "bottom"),
        (1, [1, 5], 3, "corner"),
        (1, [6], 4, "cut"),
    ]
    cells = [(2, [1], 1, "square part"), (2, [1, 2], 2, "all"), (0, [8], 9, "stray")]

    def write(name, shape, groups=(), *, parts=0, prepare=None, **options):
        gmsh.initialize(readConfigFiles=False)
        gmsh.option.setNumber("General.Verbosity", 2)
        shape(gmsh)
        group(gmsh, *groups)
        for key, value in options.items():
            gmsh.option.setNumber(f"Mesh.{key}", value)
        if prepare:
            prepare()
        gmsh.model.mesh.generate(3)
        if parts:
            gmsh.model.mesh.partition(parts)
        gmsh.write(str(Path(__file__).with_name(f"{name}.msh")))
        gmsh.finalize()

    for version in (2.2, 4.1):
        for binary, form in enumerate(("text", "binary")):
            for order in (1, 2):
                options = {"MshFileVersion": version, "Binary": binary, "ElementOrder": order}
                write(f"plate-{version}-{form}-{order}", plate, facets + cells, **options)
        write(f"outline-{version}", plate, facets, MshFileVersion=version)
    write("plate-partitioned", plate, facets + cells, parts=2, Binary=1)
    write("plate-parametric", plate, facets + cells, SaveParametric=1)
    write("plate-partly-tagged", plate, [facets[0], cells[0]], SaveAll=1)
    write("plate-untagged", plate)
    write("plate-mixed", plate, prepare=lambda: gmsh.model.mesh.setRecombine(2, 1))
    write("plate-quad9", plate, facets + cells, SubdivisionAlgorithm=1, ElementOrder=2, Binary=1)
    write("plate-quad8", plate, SubdivisionAlgorithm=1, ElementOrder=2, SecondOrderIncomplete=1)
    write("block-tet10", block, ElementOrder=2)
    write("block-hex27", block, ElementOrder=2, prepare=gmsh.model.mesh.setTransfiniteAutomatic)


if __name__ == "__main__":
    main()
