"""Users' files in and out: from a file's cells to a trial, and predictions back to CSV."""

from dcprog.tables._covariates import read_covariates
from dcprog.tables._csv_out import csv_bytes, predictions_csv
from dcprog.tables._labels import label_key
from dcprog.tables._reading import read_table
from dcprog.tables._selection import keep_rows, mark_missing
from dcprog.tables._table import RawTable
from dcprog.tables._trial_file import ColumnRoles, TrialFile, read_trial
