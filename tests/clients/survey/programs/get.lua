-- Usage: get.lua URL
local _, stream = assert(require("http.request").new_from_uri(arg[1]):go())
print(stream:get_body_as_string())
