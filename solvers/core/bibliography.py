"""The works that methods, reports and the docs cite. `docs/generate.py` lists them all.

Each holds only what was confirmed against the work itself or a published reference to it.
"""

FORSBERG_1987 = (
    "Forsberg, R. (1987). A new covariance model for inertial gravimetry and gradiometry. "
    "Journal of Geophysical Research, 92, 1305–1310."
)
FORSBERG_TSCHERNING_2008 = (
    "Forsberg, R. and Tscherning, C. C. (2008). An overview manual for the GRAVSOFT geodetic "
    "gravity field modelling programs."
)
GOLI_2019 = (
    "Goli, M. (2019). Truncation error of Poisson's integral in downward continuation of residual "
    "gravity anomalies. Iranian Journal of Geophysics. In Persian, with an English summary."
)
GOLUB_1979 = (
    "Golub, G. H., Heath, M. and Wahba, G. (1979). Generalized cross-validation as a method for "
    "choosing a good ridge parameter. Technometrics, 21(2), 215–223. "
    "doi:10.1080/00401706.1979.10489751"
)
GREENGARD = (
    "Greengard, P., Rachh, M. and Barnett, A. Equispaced Fourier representations for efficient "
    "Gaussian process regression from a billion data points. arXiv:2210.10210."
)
HEISKANEN_MORITZ_1967 = (
    "Heiskanen, W. A. and Moritz, H. (1967). Physical Geodesy. W. H. Freeman, San Francisco."
)
KINGDON_VANICEK = (
    "Kingdon, R. and Vaníček, P. Poisson downward continuation solution by the Jacobi method. "
    "doi:10.2478/v10156-010-0009-0"
)
KRARUP_1969 = (
    "Krarup, T. (1969). A contribution to the mathematical foundation of physical geodesy. "
    "Meddelelse 44, Geodætisk Institut, Copenhagen."
)
LEMOINE_1998 = (
    "Lemoine, F. G. et al. (1998). The development of the joint NASA GSFC and the National Imagery "
    "and Mapping Agency (NIMA) geopotential model EGM96. NASA/TP-1998-206861."
)
LI_2022 = (
    "Li, X., Huang, J., Klees, R., Forsberg, R., Willberg, M., Slobbe, D. C., Hwang, C. and "
    "Pail, R. (2022). Characterization and stabilization of the downward continuation problem for "
    "airborne gravity data. Journal of Geodesy, 96(4), 18. doi:10.1007/s00190-022-01607-y"
)
MARTINEC_1996 = (
    "Martinec, Z. (1996). Stability investigations of a discrete downward continuation problem for "
    "geoid determination in the Canadian Rocky Mountains. Journal of Geodesy, 70(11), 805–828. "
    "doi:10.1007/BF00867158"
)
MOLODENSKY_1962 = (
    "Molodensky, M. S., Eremeev, V. F. and Yurkina, M. I. (1962). Methods for Study of the "
    "External Gravitational Field and Figure of the Earth. Israel Program for Scientific "
    "Translations, Jerusalem."
)
MORITZ_1980 = "Moritz, H. (1980). Advanced Physical Geodesy. Abacus Press, Tunbridge Wells."
MORITZ_GRS80 = "Moritz, H. (1980). Geodetic Reference System 1980. Bulletin Géodésique, 54(3)."
PAIGE_SAUNDERS_1982 = (
    "Paige, C. C. and Saunders, M. A. (1982). LSQR: an algorithm for sparse linear equations and "
    "sparse least squares. ACM Transactions on Mathematical Software, 8(1), 43–71. "
    "doi:10.1145/355984.355989"
)
PAVLIS_2012 = (
    "Pavlis, N. K., Holmes, S. A., Kenyon, S. C. and Factor, J. K. (2012). The development and "
    "evaluation of the Earth Gravitational Model 2008 (EGM2008). Journal of Geophysical Research: "
    "Solid Earth, 117(B4), B04406. doi:10.1029/2011JB008916"
)
SAAD_SCHULTZ_1986 = (
    "Saad, Y. and Schultz, M. H. (1986). GMRES: a generalized minimal residual algorithm for "
    "solving nonsymmetric linear systems. SIAM Journal on Scientific and Statistical Computing, "
    "7(3), 856–869. doi:10.1137/0907058"
)
SEMIPARAMETRIC_PAPER = (
    "Evaluation and comparison of the processing methods of airborne gravimetry concerning the "
    "errors effects on downward continuation results: case studies in Louisiana (USA) and the "
    "Tibetan Plateau (China). [Authors, year and journal not confirmed.]"
)
SOLER_UIEDA_2021 = (
    "Soler, S. R. and Uieda, L. (2021). Gradient-boosted equivalent sources. Geophysical Journal "
    "International, 227(3), 1768–1783. doi:10.1093/gji/ggab297"
)
TAYLOR_ITERATION_PAPER = (
    "Downward continuation of the gravity gradient tensor by Taylor iteration, with tests on two "
    "spheres and at Vinton, Louisiana. [A description: the paper's title, authors, year and "
    "journal are not confirmed.]"
)
TIKHONOV_1963 = (
    "Tikhonov, A. N. (1963). Regularization of incorrectly posed problems. Doklady Akademii Nauk "
    "SSSR, 153."
)
WANG_1988 = (
    "Wang, Y. M. (1988). Determination of the gravity disturbance on the Earth's topographic "
    "surface from airborne gravity gradient data. Report 401 (GL-TR-89-0173), Department of "
    "Geodetic Science and Surveying, The Ohio State University, Columbus."
)
WESSEL_SMITH_1996 = (
    "Wessel, P. and Smith, W. H. F. (1996). A global, self-consistent, hierarchical, "
    "high-resolution shoreline database. Journal of Geophysical Research, 101(B4), 8741–8743. "
    "doi:10.1029/96JB00104"
)
WONG_GORE_1969 = (
    "Wong, L. and Gore, R. (1969). Accuracy of geoid heights from modified Stokes kernels. "
    "Geophysical Journal of the Royal Astronomical Society, 18(1), 81–91. "
    "doi:10.1111/j.1365-246X.1969.tb00264.x"
)
YILDIZ = (
    "Yildiz, H. et al. Comparison of remove-compute-restore and least squares modification of "
    "Stokes' formula techniques to quasi-geoid determination over the Auvergne test area."
)

COLLOCATION = (KRARUP_1969, MORITZ_1980, FORSBERG_1987)
