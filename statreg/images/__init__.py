"""The one way in for images and masks, and writing images back as they came."""

from statreg.images.arrays import Arrangement
from statreg.images.colours import (
    Pixels,
    Range,
    colour_covariance,
    is_flat,
    symmetric_root,
    weighted_mean,
)
from statreg.images.devices import Device, checked_device, on_device, own_precision
from statreg.images.encoding import Encoding, Picture
from statreg.images.filling import check_holds, write_filled
from statreg.images.formats import IMAGE_SUFFIXES, WRITTEN, Depth
from statreg.images.framing import Crop, Framing
from statreg.images.maps import Maps
from statreg.images.masks import (
    ALPHA,
    flags_of,
    gaps_of,
    is_alpha,
    loaded_mask,
    mask_files,
    validity,
)
from statreg.images.parts import file_of
from statreg.images.previews import miniature, picture, thumbnail
from statreg.images.reading import ImageSource, framed, load_image, opened, read_picture, read_whole
from statreg.images.samples import Sample, textures
from statreg.images.sources import NamedImage, files_named, images_among, images_under, named_images
from statreg.images.tensors import (
    HALF,
    check_batch,
    checked_size,
    digest_of,
    full_precision,
    shape_of,
    weights_array,
)
from statreg.images.writing import (
    as_written,
    check_fits,
    check_shape_fits,
    save_image,
    write_picture,
)
