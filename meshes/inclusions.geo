// A unit plate with three round inclusions. Make inclusions.msh with: gmsh -2 inclusions.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
Disk(2) = {0.30, 0.30, 0, 0.16};
Disk(3) = {0.70, 0.42, 0, 0.14};
Disk(4) = {0.42, 0.74, 0, 0.15};
BooleanFragments{ Surface{1}; Delete; }{ Surface{2:4}; Delete; }

e = 1e-6;
Physical Surface("lower") = {2};
Physical Surface("right") = {3};
Physical Surface("upper") = {4};
Physical Surface("matrix") = {5};
Physical Curve("heated") = Curve In BoundingBox{-e, -e, -e, 1 + e, e, e};
Physical Curve("cooled") = Curve In BoundingBox{-e, 1 - e, -e, 1 + e, 1 + e, e};
Mesh.MeshSizeMax = 0.04;
