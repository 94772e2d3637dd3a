function varargout = fsolve(f, varargin)
% MATLAB hands any arguments after the options on to the function.
if nargin > 3
    f = @(x) feval(f, x, varargin{3:end});
end
[varargout{1:max(1, nargout)}] = peer_fsolve(f, varargin{1:min(end, 2)});
end
