"""The least of ND2 and LIF that their readers accept. No library writes either."""

import struct

import numpy as np

_ND2_MAGIC = 0x0ABECEDA
_ND2_MAP, _ND2_END = b"ND2 FILEMAP SIGNATURE NAME 0001!", b"ND2 CHUNK MAP SIGNATURE 0000001!"
_ND2_LOOPS = {"T": 1, "P": 2, "Z": 4}


def _nd2_value(name, value):
    label = f"{name}\0".encode("utf-16-le")
    if isinstance(value, dict):
        items = b"".join(_nd2_value(*item) for item in value.items())
        length = 14 + len(label) + len(items)
        kind, body = 11, struct.pack("<IQ", len(value), length) + items + bytes(8 * len(value))
    elif isinstance(value, str):
        kind, body = 8, f"{value}\0".encode("utf-16-le")
    else:
        kind, layout = {bool: (1, "?"), int: (2, "<i"), float: (6, "<d")}[type(value)]
        body = struct.pack(layout, value)
    return bytes([kind, len(label) // 2]) + label + body


def _nd2_loops(loops):
    (axis, count), *inner = loops
    points = {f"i{at:010}": {"dPosName": f"well {at}"} for at in range(count)}
    settings = {"dStart": 0.0, "dPeriod": 1500.0, "dDuration": 0.0, "dZStep": 0.4, "Points": points}
    loop = {"eType": _ND2_LOOPS[axis], "uLoopPars": {"uiCount": count, **settings}}
    return loop | ({"ppNextLevelEx": {"i0000000000": _nd2_loops(inner)}} if inner else {})


def write_nd2(path, image, loops, channels, taken=None):
    """`image` has the axes in `loops`, then Y, X and the components of all channels."""
    frames = image.reshape(-1, *image.shape[-3:])[:taken]
    _, height, width, components = frames.shape
    bits = 8 * image.itemsize
    light = {"pPoint": {"Point0": {"dWavelength": 488.0, "dTValue": 1.0}}, "uiCount": 1}
    dye = {"pFluorescentProbe": {"m_ExcitationSpectrum": light, "m_EmissionSpectrum": light}}
    planes = {f"a{at}": {"sDescription": name, **dye} for at, name in enumerate(channels)}
    records = {
        "ImageAttributesLV!": {
            "SLxImageAttributes": {
                **{"uiWidth": width, "uiHeight": height, "uiWidthBytes": frames[0, 0].nbytes},
                **{"uiComp": components, "uiSequenceCount": len(frames)},
                **{"uiBpcInMemory": bits, "uiBpcSignificant": bits},
            }
        },
        "ImageMetadataSeqLV|0!": {
            "SLxPictureMetadata": {
                **{"bCalibrated": True, "dCalibration": 0.25},
                "sPicturePlanes": {"uiCount": len(channels), "sPlaneNew": planes},
            }
        },
    }
    if loops:
        nested = _nd2_loops(list(zip(loops, image.shape, strict=False)))
        records["ImageMetadataLV!"] = {"SLxExperiment": nested}
    chunks = {name: _nd2_value(*next(iter(one.items()))) for name, one in records.items()}
    chunks |= {f"ImageDataSeq|{at}!": bytes(8) + one.tobytes() for at, one in enumerate(frames)}

    def chunk(name, data, room):
        return struct.pack("<IIQ", _ND2_MAGIC, room, len(data)) + name.ljust(room, b"\0") + data

    content, index = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32), b""
    for name, data in chunks.items():
        index += name.encode() + struct.pack("<QQ", len(content), len(data))
        content += chunk(name.encode(), data, 4072)
    index += _ND2_END + struct.pack("<Q", len(content))
    path.write_bytes(content + chunk(_ND2_MAP, index, 32))


def write_lif(path, images):
    """Each is a name, an array and its axes. Steps are 0.5 µm, or 2 s."""
    elements, blocks = "", b""
    for number, (name, image, axes) in enumerate(images):
        channels, dimensions = [0], ""
        for axis, size, stride in zip(axes, image.shape, np.array(image).strides, strict=True):
            if axis == "C":
                channels = range(0, size * stride, stride)
                continue
            step, unit = (2, "s") if axis == "T" else (0.5e-6, "m")
            dimensions += (
                f'<DimensionDescription DimID="{" XYZT     M".index(axis)}" Origin="0" BitInc="0" '
                f'NumberOfElements="{size}" Length="{step * (size - 1)}" Unit="{unit}" '
                f'BytesInc="{stride}"/>'
            )
        described = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="{8 * image.itemsize}" '
            f'NameOfMeasuredQuantity="" Min="0" Max="1" Unit="" LUTName="{colour}" '
            f'IsLUTInverted="0" BytesInc="{offset}" BitInc="0"/>'
            for offset, colour in zip(channels, ("Green", "Red"), strict=False)
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{described}'
            f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{image.nbytes}" MemoryBlockID="{number}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 16, 0x2A, image.nbytes, 0x2A, 1)
        blocks += str(number).encode("utf-16-le") + image.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data/>'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
    path.write_bytes(header + xml.encode("utf-16-le") + blocks)
