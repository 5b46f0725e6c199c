"""Makes the shipped shape models again. None of these families is among those that the benchmarks read.

    apt-get install fonts-dejavu-core fonts-dejavu-extra fonts-liberation fonts-open-sans fonts-sil-charis \\
        fonts-sil-gentium fonts-cardo fonts-lindenhill fonts-goudybookletter fonts-adf-baskervald \\
        fonts-roboto-slab fonts-cantarell fonts-league-spartan fonts-go
    ./run python -m benchmarks.make_shape_models
"""

from benchmarks.worn_letters import font_file
from rig.cli.glyph.training import train
from rig.reading.worn.model_file import SHIPPED_MODELS

FONTS = """
    DejaVuSerif DejaVuSerif-Bold DejaVuSerifCondensed LiberationSerif-Regular LiberationSerif-Bold CharisSIL-Regular
    CharisSIL-Bold Gentium-R Cardo104s Cardob101 LindenHill GoudyBookletter1911 BaskervaldADFStd BaskervaldADFStd-Bold
    BaskervaldADFStd-Heavy RobotoSlab-Regular RobotoSlab-Bold DejaVuSans DejaVuSans-Bold LiberationSans-Regular
    LiberationSans-Bold LiberationSansNarrow-Regular OpenSans-Regular OpenSans-Bold Cantarell-Regular
    LeagueSpartan-Regular LeagueSpartan-SemiBold Go-Regular
"""

if __name__ == "__main__":
    examples = train([font_file(name) for name in FONTS.split()], SHIPPED_MODELS)
    print(f"{len(examples)} characters from {sum(map(len, examples.values()))} examples are in {SHIPPED_MODELS}.")
