% Writes the other files of this folder. Run it with Octave.
y = [1; 2; 4]; m = [1 2 3; 4 5 NaN]; word = 'output'; z = 1 + 2i; rows = ['abc'; 'def'];
save -v4 v4.mat y m word z rows
flag = [true false]; small = int8([1 -2; 3 4]); cube = reshape(1:12, 2, 3, 2); none = [];
span = 0:0.1:0.3; unit = eye(2); items = {1, 'ab'; [1 2], {3}};
s.a = 1; s.z = z; s.inner.name = '# name: y'; many(2).y = 1; mixed = {1, z};
save -v6 v6.mat
save -v7 v7.mat
kept = m; m = 0; zz = @() m; m = kept; clear kept  % the closure's own m must stay inside it
save_header_format_string('# Created by Octave');
save -text text.mat
