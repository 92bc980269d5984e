-- SPDX-License-Identifier: MIT
-- Wireshark dissector for SRH TLVs: TPI, IOAM, AltMark, S-class, D-class and HMAC.
--
-- Wireshark's own SRH dissector stops after the segment list and has no hook for TLVs, so this
-- is a postdissector. Numbers are taken apart by arithmetic, which every Lua version has.

local proto = Proto("tpi", "SRv6 TLVs")
local routing_header = Field.new("ipv6.routing")

local SRH_ROUTING_TYPE, PAD1, PADN, HMAC, RESERVED = 4, 0, 4, 5, 255
local PREALLOC, INCREMENTAL, E2E, DEX = 0, 1, 3, 4
local OPAQUE_BIT = 22

local malformed = ProtoExpert.new("tpi.malformed", "Malformed SRH TLV", expert.group.MALFORMED,
                                  expert.severity.ERROR)
proto.experts = { malformed }

-- Fields by their filter name, without "tpi.".
local f = {}

local function declare(name, kind, title, display, names, mask)
    f[name] = ProtoField[kind]("tpi." .. name, title, display, names, mask)
end

declare("tlv", "none", "TLV")
declare("tlv.type", "uint8", "Type")
declare("tlv.length", "uint8", "Length")
declare("tlv.bit", "uint16", "Bit in a TPI bitmap")
declare("tlv.value", "bytes", "Value")
declare("reserved", "bytes", "Reserved")
declare("padding", "bytes", "Padding")
declare("unexplained", "bytes", "Unexplained bytes")
declare("bitmap_length", "uint8", "Bitmap Length")
declare("left", "uint8", "TPI Left")
declare("entry", "none", "Entry")
declare("entry.segments_left", "uint8", "Segments Left")
declare("entry.sid", "ipv6", "SID")
declare("entry.bitmap", "bytes", "Bitmap")
declare("entry.tlv", "uint8", "Processes TLV")
declare("s_class", "uint32", "Source class")
declare("d_class", "uint32", "Destination class")
declare("hmac.d", "bool", "D", 16, nil, 0x8000)
declare("hmac.reserved", "uint16", "Reserved", base.HEX, nil, 0x7fff)
declare("hmac.key_id", "uint32", "Key ID")
declare("hmac.digest", "bytes", "HMAC")
declare("altmark.flow", "uint32", "FlowMonID", base.DEC, nil, 0xfffff000)
declare("altmark.loss", "bool", "L", 32, nil, 0x800)
declare("altmark.delay", "bool", "D", 32, nil, 0x400)
declare("altmark.reserved", "uint32", "Reserved", base.HEX, nil, 0x3f0)
declare("altmark.next_header", "uint32", "NH", base.DEC, nil, 0xf)
declare("altmark.extended", "bytes", "Extended fields")
declare("ioam.option", "uint8", "IOAM Option-Type", base.DEC, {
    [PREALLOC] = "Pre-allocated trace", [INCREMENTAL] = "Incremental trace",
    [E2E] = "Edge-to-edge", [DEX] = "Direct export",
})
declare("ioam.length", "uint8", "Length in words")
declare("ioam.namespace", "uint16", "Namespace-ID")
declare("ioam.node_len", "uint16", "NodeLen", base.DEC, nil, 0xf800)
declare("ioam.overflow", "bool", "Overflow", 16, nil, 0x0400)
declare("ioam.loopback", "bool", "Loopback", 16, nil, 0x0200) -- RFC 9322
declare("ioam.active", "bool", "Active", 16, nil, 0x0100)
declare("ioam.trace_flags", "uint16", "Flags after Overflow", base.HEX, nil, 0x0380)
declare("ioam.remaining_len", "uint16", "RemainingLen", base.DEC, nil, 0x007f)
declare("ioam.trace_type", "uint24", "Trace-Type", base.HEX)
declare("ioam.e2e_type", "uint16", "E2E-Type", base.HEX)
declare("ioam.dex_flags", "uint8", "Flags", base.HEX)
declare("ioam.extension_flags", "uint8", "Extension-Flags", base.HEX)
declare("ioam.record", "none", "Record")
declare("ioam.free_space", "bytes", "Free space")
declare("ioam.opaque_length", "uint8", "Opaque length in words")
declare("ioam.schema", "uint24", "Schema ID")
declare("ioam.opaque", "bytes", "Opaque data")

-- A run of optional fields is a table by flag bit, of { name, size in bytes } each.
local function number(name, size, title)
    if not f["ioam." .. name] then
        declare("ioam." .. name, size > 4 and "uint64" or "uint32", title)
    end
    return { "ioam." .. name, size }
end

local seconds = number("seconds", 4, "Timestamp seconds")
local fraction = number("fraction", 4, "Timestamp fraction")
local sequence = number("sequence", 4, "Sequence number")
local undefined = { number("undefined", 4, "Undefined field") }

local record_fields = { -- RFC 9197, 4.4.2
    [0] = { number("hop_limit", 1, "Hop limit"), number("node_id", 3, "Node ID") },
    { number("ingress_id", 2, "Ingress ID"), number("egress_id", 2, "Egress ID") },
    { seconds },
    { fraction },
    { number("transit_delay", 4, "Transit delay") },
    { number("data", 4, "Namespace data") },
    { number("queue_depth", 4, "Queue depth") },
    { number("checksum_complement", 4, "Checksum complement") },
    { number("hop_limit", 1), number("wide_node_id", 7, "Wide node ID") },
    { number("wide_ingress_id", 4, "Wide ingress ID"),
      number("wide_egress_id", 4, "Wide egress ID") },
    { number("wide_data", 8, "Wide namespace data") },
    { number("buffer_occupancy", 4, "Buffer occupancy") },
}
local e2e_fields = { -- RFC 9197, 4.6
    [0] = { number("wide_sequence", 8, "Wide sequence number") }, { sequence }, { seconds },
    { fraction },
}
local dex_fields = { [0] = { number("flow", 4, "Flow ID") }, { sequence } } -- RFC 9326, 3.2

proto.fields = f

-- A fault unwinds to the TLV or IOAM option that holds it.
local function require_that(condition, problem)
    if not condition then
        error({ problem = problem })
    end
end

local Cursor = {}
Cursor.__index = Cursor

local function cursor(range)
    return setmetatable({ range = range, at = 0 }, Cursor)
end

function Cursor:left()
    return self.range:len() - self.at
end

-- Wireshark has no empty range at the end of a buffer, so no bytes are nil.
function Cursor:take(len)
    require_that(len <= self:left(), "The data ends too early")
    self.at = self.at + len
    return len > 0 and self.range:range(self.at - len, len) or nil
end

function Cursor:add(tree, name, len)
    local range = self:take(len)
    if range then
        tree:add(f[name], range)
    end
    return range
end

-- Runs a dissector on a cursor, flags its fault, and shows the bytes that it did not reach.
local function explain(tree, data, dissect, ...)
    local ok, fault = pcall(dissect, tree, data, ...)
    if not ok and type(fault) ~= "table" then
        error(fault)
    elseif not ok then
        tree:add_proto_expert_info(malformed, fault.problem)
    end
    data:add(tree, "unexplained", data:left())
end

-- The fields whose bits are set among the first `count` of `flags`, and their total size.
local function chosen(fields, flags, count)
    local list, size = {}, 0
    for bit = 0, count - 1 do
        for _, field in ipairs(flags:bitfield(bit) == 1 and (fields[bit] or undefined) or {}) do
            list[#list + 1] = field
            size = size + field[2]
        end
    end
    return list, size
end

local function add_all(tree, data, list)
    for _, field in ipairs(list) do
        data:add(tree, field[1], field[2])
    end
end

local function add_record(tree, data, list, opaque)
    local start = data.at
    local record = tree:add(f["ioam.record"], data.range:range(start, 1))
    add_all(record, data, list)
    if opaque then
        local words = data:add(record, "ioam.opaque_length", 1):uint()
        data:add(record, "ioam.schema", 3)
        data:add(record, "ioam.opaque", 4 * words)
    end
    record:set_len(data.at - start)
end

local function dissect_trace(tree, data, option)
    local lengths = data:add(tree, "ioam.node_len", 2)
    for _, name in ipairs({ "overflow", "loopback", "active", "trace_flags", "remaining_len" }) do
        tree:add(f["ioam." .. name], lengths)
    end
    local trace_type = data:add(tree, "ioam.trace_type", 3)
    local list, size = chosen(record_fields, trace_type, OPAQUE_BIT)
    local opaque = trace_type:bitfield(OPAQUE_BIT) == 1
    require_that(size == 4 * lengths:bitfield(0, 5), "NodeLen disagrees with the Trace-Type")
    require_that(size > 0 or opaque, "The Trace-Type asks for no field")
    data:add(tree, "reserved", 1)
    data:add(tree, "ioam.free_space", option == PREALLOC and 4 * lengths:bitfield(9, 7) or 0)
    while data:left() > 0 do
        add_record(tree, data, list, opaque)
    end
end

local function dissect_e2e(tree, data)
    add_all(tree, data, (chosen(e2e_fields, data:add(tree, "ioam.e2e_type", 2), 4)))
end

local function dissect_dex(tree, data)
    data:add(tree, "ioam.dex_flags", 1)
    local extensions = data:add(tree, "ioam.extension_flags", 1)
    data:add(tree, "ioam.trace_type", 3)
    data:add(tree, "reserved", 1)
    add_all(tree, data, (chosen(dex_fields, extensions, 8)))
end

local ioam_options = {
    [PREALLOC] = dissect_trace, [INCREMENTAL] = dissect_trace, [E2E] = dissect_e2e,
    [DEX] = dissect_dex,
}

local function dissect_option(tree, data, option)
    data:add(tree, "ioam.namespace", 2)
    if ioam_options[option] then
        ioam_options[option](tree, data, option)
    end
end

local function dissect_ioam(tree, value)
    value:add(tree, "reserved", 2)
    while value:left() > 0 do
        local option = value:take(1)
        local subtree = tree:add(f["ioam.option"], option)
        local words = value:add(subtree, "ioam.length", 1):uint()
        value:add(subtree, "reserved", 2)
        require_that(words > 1, "The sub-TLV holds no data")
        explain(subtree, cursor(value:take(4 * words - 4)), dissect_option, option:uint())
    end
end

local function add_entry(tree, range, srh, active)
    local entry = tree:add(f["entry"], range)
    local segment, bitmap = range:range(0, 1), range:range(1)
    entry:append_text(" for segment " .. segment:uint() .. (active and " (active)" or ""))
    entry:add(f["entry.segments_left"], segment)
    if srh.segments[segment:uint()] then
        entry:add(f["entry.sid"], srh.segments[segment:uint()]):set_generated()
    end
    entry:add(f["entry.bitmap"], bitmap)
    -- The bitmap is one big-endian integer, and its lowest bit stands for the first TLV.
    for position = 1, math.min(#srh.selectable, 8 * bitmap:len()) do
        if bitmap:bitfield(8 * bitmap:len() - position) == 1 then
            entry:add(f["entry.tlv"], bitmap, srh.selectable[position]):set_generated()
        end
    end
end

local function dissect_tpi(tree, value, srh, tlv)
    local entry_len = value:add(tree, "bitmap_length", 1):uint() + 1
    local left = value:add(tree, "left", 1):uint()
    if tlv ~= srh.tlvs[1] then
        tree:append_text(" (ignored, since it is not the first TLV)")
        return
    end
    require_that(entry_len > 1, "Bitmap Length is 0")
    require_that(value:left() > 0, "There are no entries")
    require_that(value:left() % entry_len == 0, "The last entry is partial")
    require_that(left * entry_len < value:left(), "TPI Left is past the last entry")
    for index = 0, value:left() / entry_len - 1 do
        add_entry(tree, value:take(entry_len), srh, index == left)
    end
end

local function dissect_altmark(tree, value) -- RFC 9947
    value:add(tree, "reserved", 2)
    local word = value:take(4)
    for _, name in ipairs({ "flow", "loss", "delay", "reserved", "next_header" }) do
        tree:add(f["altmark." .. name], word)
    end
    value:add(tree, "altmark.extended", value:left())
end

local function class_dissector(name)
    return function(tree, value)
        require_that(value:left() == 6, "The length must be 6")
        value:add(tree, "reserved", 2)
        value:add(tree, name, 4)
    end
end

local function dissect_hmac(tree, value) -- RFC 8754, 2.1.2
    tree:add(f["hmac.reserved"], value:add(tree, "hmac.d", 2))
    value:add(tree, "hmac.key_id", 4)
    value:add(tree, "hmac.digest", value:left())
end

local function dissect_unknown(tree, value)
    value:add(tree, "tlv.value", value:left())
end

local function dissect_padding(tree, value)
    value:add(tree, "padding", value:left())
end

local fixed_kinds = {
    [PAD1] = { title = "Pad1" },
    [PADN] = { title = "PadN", dissect = dissect_padding },
    [HMAC] = { title = "HMAC", dissect = dissect_hmac },
}
local movable_kinds = {
    { title = "TPI", pref = "tpi", default = 252, dissect = dissect_tpi },
    { title = "IOAM", pref = "ioam", default = 253, dissect = dissect_ioam },
    { title = "AltMark", pref = "altmark", default = 124, dissect = dissect_altmark },
    { title = "S-class", pref = "s_class", default = 125, dissect = class_dissector("s_class") },
    { title = "D-class", pref = "d_class", default = 126, dissect = class_dissector("d_class") },
}

for _, kind in ipairs(movable_kinds) do
    proto.prefs["type_" .. kind.pref] =
        Pref.uint(kind.title .. " TLV type", kind.default, "As in the nodes' codepoint statement")
end

local function kind_of(tlv_type)
    for _, kind in ipairs(movable_kinds) do
        if proto.prefs["type_" .. kind.pref] == tlv_type and not fixed_kinds[tlv_type] then
            return kind
        end
    end
    local title = tlv_type == RESERVED and "Reserved, or blanked by End.AD" or "Type " .. tlv_type
    return fixed_kinds[tlv_type] or { title = title, dissect = dissect_unknown }
end

-- Finds the segments and the TLVs first, since a TPI entry refers to both.
local function parse_srh(header)
    local srh, data = { segments = {}, tlvs = {}, selectable = {} }, cursor(header)
    local last_entry = data:take(8):range(4, 1):uint()
    if 16 * (last_entry + 1) > data:left() then
        return srh
    end
    for index = 0, last_entry do
        srh.segments[index] = data:take(16)
    end
    while data:left() > 0 do
        local tlv = { type = header:range(data.at, 1):uint() }
        local len = tlv.type == PAD1 and 1 or 2
        if len == 2 and data:left() >= 2 then
            len = len + header:range(data.at + 1, 1):uint()
        end
        tlv.overruns = len > data:left()
        tlv.range = data:take(math.min(len, data:left()))
        if srh.tlvs[1] and kind_of(srh.tlvs[1].type).dissect == dissect_tpi and
            tlv.type ~= PAD1 and tlv.type ~= PADN and not tlv.overruns then
            tlv.bit = #srh.selectable
            table.insert(srh.selectable, tlv.type)
        end
        table.insert(srh.tlvs, tlv)
    end
    return srh
end

local function dissect_tlv(tree, data, srh, tlv)
    local kind = kind_of(tlv.type)
    tree:set_text(kind.title)
    data:add(tree, "tlv.type", 1)
    if tlv.type ~= PAD1 then
        data:add(tree, "tlv.length", 1)
    end
    require_that(not tlv.overruns, "The TLV passes the end of the SRH")
    if tlv.bit then
        tree:add(f["tlv.bit"], tlv.range, tlv.bit):set_generated()
    end
    if kind.dissect then
        kind.dissect(tree, data, srh, tlv)
    end
end

local function dissect_srh(tree, header)
    local srh = parse_srh(header)
    if not srh.tlvs[1] then
        return
    end
    local root = tree:add(proto, header:range(8 + 16 * (#srh.segments + 1)))
    for _, tlv in ipairs(srh.tlvs) do
        explain(root:add(f["tlv"], tlv.range), cursor(tlv.range), dissect_tlv, srh, tlv)
    end
end

function proto.dissector(_, _, tree)
    for _, found in ipairs({ routing_header() }) do
        local source, offset = found.source, found.offset
        if source:len() >= offset + 8 and source:range(offset + 2, 1):uint() == SRH_ROUTING_TYPE then
            local len = 8 + 8 * source:range(offset + 1, 1):uint()
            if source:len() >= offset + len then
                dissect_srh(tree, source:range(offset, len))
            end
        end
    end
end

register_postdissector(proto)
