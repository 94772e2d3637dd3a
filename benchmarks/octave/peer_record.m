function peer_record(name, value)
% In a file, since a model's own code may clear every variable.
save('-v6', fullfile(getenv('PEER_RECORDS'), [name '.mat']), 'value');
end
