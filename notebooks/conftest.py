from pbrepro.studies.show import warm_up

warm_up()
