function [numbers, text, raw] = xlsread(file, sheet = 1, range = '', varargin)
% Without Java, Octave reads only .xlsx; the cells of each NAME.xls are in NAME.xls.mat.
pkg load io
if nargin == 2 && ischar(sheet) && any(sheet == ':')
    [sheet, range] = deal(1, sheet);
end
if isempty(sheet)
    sheet = 1;
end
converted = strcat(file, {'.mat', '.xls.mat'});
converted = converted(cellfun(@isfile, converted) & endsWith(converted, '.xls.mat'));
if isempty(converted)
    book = xlsopen([file, repmat('.xlsx', 1, ~isfile(file))], false, 'oct');
    raw = xls2oct(book, sheet, range);
    xlsclose(book);
else
    book = load(converted{1});
    if ischar(sheet)
        sheet = find(strcmpi(sheet, book.names));
    end
    raw = within(book.sheets{sheet}, range);
end
[numbers, text] = parsecell(raw);
end

function raw = within(raw, range)
if isempty(range)
    return
end
corners = regexp(upper(range), '([A-Z]+)(\d+):([A-Z]+)(\d+)', 'tokens', 'once');
column = @(letters) polyval(letters - 'A' + 1, 26);
raw = raw(str2double(corners{2}):min(end, str2double(corners{4})), ...
          column(corners{1}):min(end, column(corners{3})));
end
