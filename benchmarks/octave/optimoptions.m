function options = optimoptions(~, varargin)
% Octave has only the older form.
options = optimset(varargin{:});
end
