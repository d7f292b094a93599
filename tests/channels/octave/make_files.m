% Writes the files beside this script, when run in GNU Octave.
H = [3+1i, 0.5-2i; 0.25+0.5i, -1+0.75i; 1.5-0.5i, 0.125+1i];
stack = cat(3, H, 2 * H);
cells = {H, 3 * H; 2 * H, 4 * H};
runs = struct("H", {H, 2 * H, 3 * H}, "snr", {0, 5, 10});
setup.note = ["# name: trap"; "two\nlines!!!"];
setup.inner.H = H;
setup.empty = [];
setup.none = {};
snrs = -10:5:10;
flags = [true, false];
counts = int16([1, 2, 3; 4, 5, 6; 7, 8, 10]);
gains = diag([1i, 2, 3]);
thin = sparse([1, 3], [2, 1], [1i, 2], 3, 3);
global shared_gain;
shared_gain = 2 + 1i;
offset = 3;
rule = @(x) x + offset;
missing = [1i, NA, Inf];
single_H = single(H);
names = {"single_H", "H", "stack", "cells", "runs", "setup", "snrs", "flags", "counts", "gains", "thin", "shared_gain", "rule", "missing"};
save_header_format_string("# Created by Octave");
save("-text", "everything_text.mat", names{:});
save("-hdf5", "everything_hdf5.mat", names{2:end});  % Octave 7 fails to write single complex to HDF5
save("-binary", "binary.mat", "H");
save("-text", "-zip", "zipped.mat", "H", "snrs");
