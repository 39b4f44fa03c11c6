// An L-shaped bracket with a bolt hole, in metres. Make bracket.msh with: gmsh -3 bracket.geo
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 0.10, 0.04, 0.01};
Box(2) = {0, 0, 0, 0.01, 0.04, 0.06};
BooleanUnion(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Cylinder(4) = {0.075, 0.02, -0.01, 0, 0, 0.03, 0.008};
BooleanDifference(5) = { Volume{3}; Delete; }{ Volume{4}; Delete; };

e = 1e-5;
Physical Volume("bracket") = {5};
Physical Surface("wall") = Surface In BoundingBox{-e, -e, -e, e, 0.04 + e, 0.06 + e};
Physical Surface("hole") = Surface In BoundingBox{0.06, 0.01, -e, 0.09, 0.03, 0.01 + e};
Mesh.MeshSizeMax = 0.008;
Mesh.MeshSizeFromCurvature = 10;
