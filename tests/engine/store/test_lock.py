import sys

import pytest

import sweep
from sweep.engine.store.lock import check_folder_names


@pytest.mark.portable
@pytest.mark.parametrize("name", ["con", "Aux", "com1"])
def test_an_axis_named_as_a_windows_device_gets_a_remedy(name, store, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        check_folder_names(store, ["contact", "com10"])
        with pytest.raises(sweep.InputError, match=f"device.*{name}_value"):
            check_folder_names(store, [name])
        patch.setattr(sys, "platform", "linux")
        with pytest.warns(sweep.SweepWarning, match="Windows"):
            check_folder_names(store, [name])
