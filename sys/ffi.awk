# SPDX-License-Identifier: GPL-2.0
# Generates a C header from Rust declarations: the structures of attributes.rs,
# the functions and statics of ffi.rs, and the events of trace.rs. The input must be rustfmt output.

BEGIN {
	print "#include <linux/poll.h>\n#include \"probed.h\""
	count = split("c_char=char c_int=int c_uint=unsigned_int c_long=long c_ulong=unsigned_long " \
		      "c_void=void usize=size_t i16=s16 i32=s32 TraceString<'_>=const_char_*",
		      pairs, " ")
	for (i = 1; i <= count; i++) {
		split(pairs[i], pair, "=")
		if (pair[2] != "size_t")
			gsub(/_/, " ", pair[2])
		c_types[pair[1]] = pair[2]
	}
}

function to_snake_case(name) {
	gsub(/[A-Z]/, "_&", name)
	sub(/^_/, "", name)
	return tolower(name)
}

# A name that is not a number, a typedef or an alias from above is that of a structure.
function to_c_type(type,    qualifier) {
	if (type ~ /^\*(mut|const) /) {
		qualifier = type ~ /^\*const/ ? " const" : ""
		sub(/^[^ ]* /, "", type)
		return to_c_type(type) qualifier " *"
	}
	if (type in c_types)
		return c_types[type]
	if (type ~ /^(u[0-9]+|bool|.*_t)$/)
		return type
	print "struct " to_snake_case(type) ";"
	return "struct " to_snake_case(type)
}

# `signature` is "(name: type, ...)", with optional names and an optional "-> type".
function to_c_function(name, signature,    result, arguments, count, i, list) {
	result = signature
	result = sub(/.*-> /, "", result) ? to_c_type(result) : "void"
	gsub(/^\( *|,? *\).*/, "", signature)
	count = split(signature, arguments, ", ")
	for (i = 1; i <= count; i++) {
		sub(/.*: /, "", arguments[i])
		list = list (i > 1 ? ", " : "") to_c_type(arguments[i])
	}
	return result " " name "(" (count ? list : "void") ");"
}

function to_c_declaration(item,    name, rest) {
	sub(/^pub\([a-z]*\) /, "", item)
	rest = substr(item, index(item, "("))
	name = item
	sub(/^(fn|type|static mut) /, "", name)
	sub(/^r#/, "", name)
	sub(/[ :(].*/, "", name)
	if (item ~ /^static/) {
		sub(/.*: /, "", item)
		return "extern " to_c_type(item) " " name ";"
	}
	if (item ~ /^type/) {
		c_types[name] = "rbinder_" to_snake_case(name)
		return "typedef " to_c_function("(*" c_types[name] ")", rest)
	}
	return to_c_function((item ~ /^fn/ ? "" : "rust_do_trace_binder_") name, rest)
}

/^pub.* struct .* \{$/ { structure = to_c_type($3) " {"; next }
structure && /^ *pub/ {
	sub(/,$/, "")
	structure = structure " " to_c_type($3) " " substr($2, 1, length($2) - 1) ";"
}
structure && /^}/ { print structure " };"; structure = "" }

/^(extern "C"|events!) \{$/ { is_in_block = 1; next }
/^}/ { is_in_block = 0 }
/^ *(\/\/|$)/ { next }

is_in_block && /#\[cfg/ {
	condition = (/not\(/ ? "#ifndef " : "#ifdef ")
	gsub(/.*\(|\).*/, "")
	condition = condition $0
	next
}

is_in_block || /^pub.* type / || item {
	sub(/^ */, "")
	item = item (item ? " " : "") $0
	if (!sub(/;$/, "", item))
		next
	line = to_c_declaration(item)
	print (condition ? condition "\n" line "\n#endif" : line)
	item = condition = ""
}
