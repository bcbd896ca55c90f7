"""Files: whole writes, versions with their upgrades, records, tables and reports."""

from statreg.storage.folders import (
    COPIES,
    JOBS,
    STIMULI,
    STIMULI_RECORD,
    STUDY_LEFT_OUT,
    SYNTHESES,
    check_study,
    content_digests,
    file_digest,
    files_under,
    is_stimuli,
    is_study,
)
from statreg.storage.kinds import Arrays, Kind, Newer
from statreg.storage.notebook import NotebookList, data_address, embedded_image, paragraphs
from statreg.storage.outputs import ResultFolder, Writer
from statreg.storage.paths import (
    expanded,
    is_near,
    located_at,
    path_from,
    printable,
    public_name,
    public_text,
    suffix_of,
    tagged,
)
from statreg.storage.records import RECORD, discard_recorded, record_of, save_record
from statreg.storage.reports import (
    REPORT,
    REPORT_FILES,
    Page,
    Part,
    drawn,
    fragment,
    log_sizes,
    save_page,
    save_report,
)
from statreg.storage.spreadsheets import Cells, number_in, read_cells
from statreg.storage.tables import Table, cell_of, save_cells, save_conditions, save_table, table_of
from statreg.storage.upgrades import is_unrecorded_history
from statreg.storage.wording import duration, listing
from statreg.storage.writing import (
    atomically,
    check_folder,
    check_output,
    check_suffix,
    discard,
    reported,
    together,
)
