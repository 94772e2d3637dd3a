function varargout = fzero(f, varargin)
% From a single point Octave looks far afield for a sign change, and may find another root than
% the author saw in MATLAB, which widens an interval step by step.
if nargin > 1
    if nargin > 3
        f = @(x) feval(f, x, varargin{3:end});
    end
    varargin = varargin(1:min(end, 2));
    if isscalar(varargin{1})
        varargin{1} = nearest_bracket(f, varargin{1});
    end
end
[varargout{1:max(1, nargout)}] = peer_fzero(f, varargin{:});
end

function ends = nearest_bracket(f, start)
positive = feval(f, start) > 0;
ends = [start, start];
for step = (start + (start == 0)) / 50 * sqrt(2) .^ (1:200)
    for side = 1:2
        ends(side) = start + (2 * side - 3) * step;
        value = feval(f, ends(side));
        if ~isreal(value) || ~isfinite(value)
            ends = start;
            return
        elseif (value > 0) ~= positive
            return
        end
    end
end
ends = start;
end
