"""Mesh files. Those in data/ come from Gmsh, through data/make.py."""

import codecs

import dolfinx
import numpy as np
import pytest
import ufl
from fem.cases import DATA, example, integral, model_of, side, unit_mesh
from launch import launch
from mpi4py import MPI

from pdesurrogate import fem
from pdesurrogate.errors import InputError

PLATES = [
    *(f"plate-{v}-{form}-{k}" for v in (2.2, 4.1) for form in ("text", "binary") for k in (1, 2)),
    "plate-partitioned",
    "plate-parametric",
    "plate-quad9",
]


def size(measure):
    return integral(1 * measure)


@pytest.mark.parametrize("name", PLATES)
def test_gmsh_formats_with_overlapping_groups_and_an_unused_node(name):
    domain = fem.read_mesh(DATA / f"{name}.msh")
    curved = name.endswith(("-2", "quad9"))
    assert domain.mesh.geometry.dim == 2
    assert domain.mesh.geometry.x.max() == 2.5
    assert size(domain.dx) == pytest.approx(2 + np.pi / 8, abs=1e-3 if curved else 0.05)
    assert len(domain.cells("all")) == len(domain.cells())
    assert size(domain.dx("square part")) == pytest.approx(1)
    lengths = [
        size(domain.ds(key)) for key in ("left", "bottom", "corner", 3, ("corner", "bottom"))
    ]
    assert lengths == pytest.approx([1, 2, 2, 2, 3])
    np.testing.assert_array_equal(domain.facets("left"), domain.facets(side(0)))
    assert len(domain.facets("cut")) and not np.isin(domain.facets("cut"), domain.facets()).any()


def test_files_with_few_groups_or_none():
    partly = fem.read_mesh(DATA / "plate-partly-tagged.msh")
    untagged = fem.read_mesh(DATA / "plate-untagged.msh")
    assert size(partly.dx("square part")) == pytest.approx(1)
    assert size(partly.dx) == pytest.approx(size(untagged.dx))
    assert size(partly.dS(degree=1)) > 1
    with pytest.raises(InputError, match="select by position"):
        untagged.facets("left")


@pytest.mark.parametrize("name", ["block-tet10", "block-hex27"])
def test_second_order_solids(name):
    domain = fem.read_mesh(DATA / f"{name}.msh")
    x = ufl.SpatialCoordinate(domain.mesh)
    assert integral(x[0] ** 2 * x[1] * x[2] * domain.dx("solid", degree=4)) == pytest.approx(3)
    assert integral(x[2] * domain.ds("top", degree=2)) == pytest.approx(6)


def test_f3_on_a_second_order_solid_and_on_an_interval():
    build = example("f3").build
    assert model_of(build, DATA / "block-tet10.msh").solve([0, 0])[0].min() >= 0
    assert model_of(build, unit_mesh("interval", 4)).solve([0, 0])[0].max() == pytest.approx(
        10 / 48
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("plate-mixed.msh", "mixed cell types"),
        ("plate-quad8.msh", "SecondOrderIncomplete"),
        ("outline-2.2.msh", "put the whole domain in one"),
        ("outline-4.1.msh", "put the whole domain in one"),
        ("absent.msh", "no such file"),
        ("make.py", "must be a Gmsh"),
    ],
)
def test_unusable_files_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        fem.read_mesh(DATA / name)


@pytest.mark.parametrize("name", PLATES[:8:2])
def test_a_file_with_a_piece_missing_is_refused(name, tmp_path):
    whole = (DATA / f"{name}.msh").read_bytes()
    start, end = whole.index(b"$Nodes") + 40, whole.index(b"$EndElements")
    for cut in np.random.default_rng(0).integers(start, end - 120, 30):
        for rest in (b"", whole[cut + 101 :]):
            (tmp_path / "cut.msh").write_bytes(whole[:cut] + rest)
            with pytest.raises(InputError, match="cut.msh"):
                fem.read_mesh(tmp_path / "cut.msh")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_a_windows_editor(encoding, tmp_path):
    text = (DATA / "plate-4.1-text-1.msh").read_text().replace("bottom", "côté")
    (tmp_path / "PLATE.MSH").write_bytes(codecs.encode(text.replace("\n", "\r\n"), encoding))
    assert size(fem.read_mesh(tmp_path / "PLATE.MSH").ds("côté")) == pytest.approx(2)


@pytest.mark.parametrize("encoding", ["HDF5", "ASCII"])
@pytest.mark.parametrize("name", ["plate-4.1-text-2", "plate-quad9", "block-tet10", "block-hex27"])
def test_xdmf_from_dolfinx(name, encoding, tmp_path):
    source = fem.read_mesh(DATA / f"{name}.msh")
    mesh, dim = source.mesh, source.mesh.topology.dim
    with dolfinx.io.XDMFFile(
        MPI.COMM_SELF, tmp_path / "m.xdmf", "w", dolfinx.io.XDMFFile.Encoding[encoding]
    ) as file:
        file.write_mesh(mesh)
        for label, d, entities in [
            ("part", dim, source.cells(1)),
            ("wall", dim - 1, source.facets(2)),
        ]:
            tags = dolfinx.mesh.meshtags(mesh, d, entities, np.full(len(entities), 7, np.int32))
            tags.name = label
            file.write_meshtags(tags, mesh.geometry)
        file.write_information("lid", "7")
    domain = fem.read_mesh(tmp_path / "m.xdmf")
    nodes = [each.geometry.x[each.geometry.dofmaps[0]] for each in (mesh, domain.mesh)]
    np.testing.assert_allclose(
        nodes[1], nodes[0][domain.mesh.topology.original_cell_index], atol=1e-14
    )
    np.testing.assert_array_equal(
        np.sort(domain.mesh.topology.original_cell_index[domain.cells("part")]), source.cells(1)
    )
    for key in (7, "wall", "lid"):
        middles = [
            dolfinx.mesh.compute_midpoints(each.mesh, dim - 1, each.facets(k)).mean(axis=0)
            for each, k in ((source, 2), (domain, key))
        ]
        np.testing.assert_allclose(*middles, atol=1e-14)
    if encoding == "HDF5":
        (tmp_path / "m.h5").unlink()
        with pytest.raises(InputError, match="m.h5, which is missing"):
            fem.read_mesh(tmp_path / "m.xdmf")


MIXED_TOPOLOGY = """<Xdmf Version="3.0"><Domain><Grid Name="Grid">
<Geometry GeometryType="XYZ">
<DataItem Format="XML">0 0 0 1 0 0 9 9 9 1 1 0 0 1 0</DataItem></Geometry>
<Topology TopologyType="Mixed"><DataItem Format="XML">2 2 0 1 4 0 1 3 4 0 3 4</DataItem></Topology>
<Attribute Name="gmsh:geometrical" Center="Cell"><DataItem Format="XML">1 1 1</DataItem></Attribute>
<Attribute Name="gmsh:physical" Center="Cell"><DataItem Format="XML">5 1 2</DataItem></Attribute>
</Grid></Domain></Xdmf>"""


def test_xdmf_as_meshio_converts_it(tmp_path):
    (tmp_path / "m.xdmf").write_text(MIXED_TOPOLOGY)
    domain = fem.read_mesh(tmp_path / "m.xdmf")
    assert [size(domain.dx), size(domain.dx(1)), size(domain.ds(5))] == pytest.approx([1, 0.5, 1])
    (tmp_path / "m.xdmf").write_text(MIXED_TOPOLOGY[:200])
    with pytest.raises(InputError, match="damaged"):
        fem.read_mesh(tmp_path / "m.xdmf")


def test_reading_loads_neither_gmsh_nor_opengl():
    code = (
        "import sys; from pdesurrogate import fem; fem.read_mesh(sys.argv[1]); "
        "print([name for name in ('gmsh', 'vtk', 'meshio') if name in sys.modules])"
    )
    assert launch(["-c", code, DATA / "block-tet10.msh"]).stdout.strip() == "[]"
