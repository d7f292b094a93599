function result = fastba_allocate(H, varargin)
% FASTBA_ALLOCATE  Choose ADC resolutions by running the fastba command.
%   H is antennas x users (or transmit antennas) x batch. The other arguments
%   are the flags of "fastba allocate" and their values, as in
%
%       result = fastba_allocate(H, '--uplink', '--snr-db', 10, '--bits', 0:4);
%
%   result.bits is chains x batch. result.value, result.gap and the other
%   figures have one entry for each channel. Each call starts Python, which
%   takes about a second, so pass all channels at once.

channel_file = [tempname '.mat'];
result_file = [tempname '.mat'];
cleanup = onCleanup(@() remove_files({channel_file, result_file}));
save(channel_file, 'H', '-v7');

letters = ['rt' repmat('b', 1, ndims(H) - 2)];
words = [{channel_file, '--axes', letters, '--output', result_file}, varargin];
words = cellfun(@quoted, words, 'UniformOutput', false);
[status, printed] = system(['fastba allocate ' strjoin(words, ' ') ' 2>&1']);
if status ~= 0
    error('fastba:failed', '%s', printed);
end
for caution = regexp(printed, 'fastba: warning: [^\n]*', 'match')
    warning('fastba:caution', '%s', caution{1});
end

result = load(result_file);
result.bits = permute(result.bits, [ndims(result.bits), 1:ndims(result.bits) - 1]);
end

function word = quoted(word)
% One argument of the command. The shell must not interpret any of it.
if isnumeric(word)
    word = regexprep(sprintf('%.17g,', word), ',$', '');
end
word = char(word);
if ~ispc
    word = ['''' strrep(word, '''', '''\''''') ''''];
elseif isempty(regexp(word, '["%!]', 'once'))
    word = ['"' word '"'];
else
    error('fastba:argument', 'On Windows an argument must not hold ", %% or !, got %s', word);
end
end

function remove_files(names)
for name = names
    if exist(name{1}, 'file')
        delete(name{1});
    end
end
end
