"""FLAC on a study of urinary tract infection, in which every diaphragm user is a case."""

import firthc

data = firthc.datasets.load_sex2()
case = data.pop("case")
print(firthc.fit(data, case, method="flac").summary())
